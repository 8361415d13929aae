* The model of model.lp
NAME          model
OBJSENSE
    MAX
ROWS
 N  profit
 L  cap
 E  mix
 G  floor
 G  band
 L  ball
COLUMNS
    x         profit    3              cap       1
    x         mix       1              band      1
    y         profit    -2             cap       2
    y         mix       -1             floor     1
    z         profit    0.5            cap       -1
    z         floor     1              band      1
    z         ball      2
    MARKER    'MARKER'                 'INTORG'
    b         profit    1              mix       1.5
    MARKER    'MARKER'                 'INTEND'
RHS
    RHS       profit    -7             cap       10
    RHS       mix       2              floor     -3
    RHS       band      1              ball      25
RANGES
    RNG       band      3
BOUNDS
 UP BND       x         8
 LO BND       y         -1
 UP BND       y         5
 FR BND       z
SOS
 S1 s1
    x         1
    b         2
QUADOBJ
    x         x         -4
    x         y         3
    z         z         -1
QCMATRIX   ball
    x         x         1
    y         z         1.5
    z         y         1.5
ENDATA
