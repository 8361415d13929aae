\ Written by blockclique
\ Name: "sign"
\ The constant of the objective is the cost of the fixed variable: Constant
Minimize
 obj: - 4 x1 - 4 x2 - 2 x3 + [ + 4194284 x1^2 - 60 x1 * x2 + 2097390.65625 x2^2 - 7 x2 * x3
   + 8388502 x3^2 ] / 2 - 13631120.0625 Constant
Subject To
 c1: + [ + 2 x1^2 + 1 x2^2 + 4 x3^2 ] = 13
 c2: + [ - 1 x1^2 - 1 x1 * x2 + 4 x2^2 - 0.25 x2 * x3 + 3 x3^2 ] <= 8.5
 c3: + [ - 0.015625 x1^2 + 1.934814453125 x2^2 - 0.015625 x3^2 ] = 7.6728515625
Bounds
 Constant = 1
End
