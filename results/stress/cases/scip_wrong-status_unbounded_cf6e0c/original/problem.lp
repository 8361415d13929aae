\ Written by blockclique
\ Name: "complementarity"
Minimize
 obj: - 20.5 x1 - 35 x2 - 15.5 x3 + 0 x4 + 0 x5 + 0 x6 + 0 x7 + 0 x8 + 0 x9 + 0 x10 + 0 x11 + [
   + 28 x1^2 + 172 x1 * x3 - 2 x1 * x4 - 14 x1 * x5 - 14 x1 * x6 + 3.5 x2^2 + 106 x2 * x3
   + 4 x2 * x8 + 6 x2 * x9 + 4 x3^2 + 4 x4^2 + 138 x4 * x5 + 160 x4 * x6 + 4 x5^2 + 4 x6^2
   + 0.5 x7^2 + 112 x7 * x8 + 178 x7 * x9 + 0.5 x8^2 + 98 x8 * x9 + 1 x9^2 + 2 x10^2 - 6 x10 * x11
   + 2 x11^2 ] / 2
Subject To
 c1: + 2 x1 + 4 x2 + 2 x3 = 4
 c2: - 6 x1 + 4 x4 + 2 x5 + 2 x6 = 0
 c3: - 1 x2 + 1 x7 + 2 x8 + 2 x9 = 0
 c4: - 1 x7 + 1 x10 - 1 x11 = 0
SOS
 pair1: S1:: x1:1 x3:2
End
