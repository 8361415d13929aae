\ Written by blockclique
\ Name: "complementarity"
Minimize
 obj: + 0 x7 + 1 x8 + 1.5 x9 + 0 x10 + 0 x11 + [ + 0.5 x7^2 + 112 x7 * x8 + 178 x7 * x9 + 0.5 x8^2
   + 98 x8 * x9 + 1 x9^2 + 2 x10^2 - 6 x10 * x11 + 2 x11^2 ] / 2
Subject To
 c1: + 1 x7 + 2 x8 + 2 x9 = 0.5
 c2: - 1 x7 + 1 x10 - 1 x11 = 0
End
