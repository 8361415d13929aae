\ Written by blockclique
\ Name: "qp"
\ The constant of the objective is the cost of the fixed variable: Constant
Minimize
 obj: - 1408 x1 - 0.000152587890625 x2 - 0.15625 x3 + [ + 655360 x1^2 + 0.0625 x1 * x2 + 64 x1 * x3
   + 6.705522537231445e-08 x2^2 + 1.52587890625e-05 x2 * x3 + 0.0703125 x3^2 ] / 2 + 41.125 Constant
Subject To
 c1: + 1536 x1 + 0.00048828125 x2 + 0.5 x3 = 8.5
Bounds
 Constant = 1
End
