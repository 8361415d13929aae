\ Written by blockclique
\ Name: "old model"
\ Known optimum: -8.25
\ Known DNN value: -8.5
\ For the model with fingerprint: 1b5f29c86d3b77006bbd93cc9f79abc4d2ccb21f06e874f5f3e40f7ef2fae213
\ Variable x2_x_2_ stands for: "x[2]"
\ Row c1_ring_1 stands for: "ring 1"
\ Row c3_ring_1_upper stands for: "ring 1_upper"
Minimize
 obj: - 3 e1 + 1 x2_x_2_ - 2 a|b + [ + 4 e1^2 + 2 e1 * x2_x_2_ + 6 x2_x_2_^2 - 2 x2_x_2_ * a|b
   + 2 a|b^2 ] / 2 - 7.5
Subject To
 c1_ring_1: + 1 e1 + 1 x2_x_2_ + 1 a|b + [ + 1 e1^2 + 1 x2_x_2_^2 ] >= 1
 ints: + 1 e1 - 1 x2_x_2_ <= 0.25
 c3_ring_1_upper: + 1 e1 + 1 x2_x_2_ + 1 a|b + [ + 1 e1^2 + 1 x2_x_2_^2 ] <= 3
Bounds
 0 <= e1 <= 4
 x2_x_2_ >= -2
 -inf <= a|b <= 0.5
End
