\ One of everything that LP and MPS share
Maximize
 profit: 3 x - 2 y + 0.5 z + b + [ - 4 x^2 + 6 x * y - z ^ 2 ] / 2 + 7
Subject To
 cap: x + 2 y - z <= 10
 mix: x - y + 1.5 b = 2
 floor: y + z >= -3
 band: 1 <= x + z <= 4
 ball: 2 z + [ x^2 + 3 y * z ] <= 25
Bounds
 x <= 8
 -1 <= y <= 5
 z free
Binaries
 b
SOS
 s1: S1:: x:1 b:2
End
