* Written by blockclique
* Name: "old model"
* Known optimum: -8.25
* Known DNN value: -8.5
* For the model with fingerprint: e7e7e65df6202d0352433f8aee698323fb3de4c2341ae177339c71303aba3649
* Row c1_ring_1 stands for: "ring 1"
NAME          model
ROWS
 N  obj
 G  c1_ring_1
 L  ints
COLUMNS
    e1        obj       -3
    e1        c1_ring_1  1
    e1        ints      1
    x[2]      obj       1
    x[2]      c1_ring_1  1
    x[2]      ints      -1
    a|b       obj       -2
    a|b       c1_ring_1  1
RHS
    RHS       obj       7.5
    RHS       c1_ring_1  1
    RHS       ints      0.25
RANGES
    RANGE     c1_ring_1  2
BOUNDS
 UP BOUND     e1        4
 LO BOUND     x[2]      -2
 MI BOUND     a|b
 UP BOUND     a|b       0.5
QUADOBJ
    e1        e1        4
    e1        x[2]      1
    x[2]      x[2]      6
    x[2]      a|b       -1
    a|b       a|b       2
QCMATRIX   c1_ring_1
    e1        e1        1
    x[2]      x[2]      1
ENDATA
