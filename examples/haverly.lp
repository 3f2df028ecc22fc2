\ Haverly's first pooling problem (1978). Crudes a and b (3 % and 1 % sulphur, at 6 and 16) meet in a pool of
\ sulphur content p. Crude c (2 %, at 10) bypasses it. Product x sells at 9 and y at 15. The best profit is 400.
Maximize
 profit: 9 pool_x + 9 c_x + 15 pool_y + 15 c_y - 6 a - 16 b - 10 c
Subject To
 pool_mass: a + b - pool_x - pool_y = 0
 bypass_mass: c - c_x - c_y = 0
 pool_sulphur: 3 a + b + [ - p * pool_x - p * pool_y ] = 0
 x_sulphur: - 0.5 c_x - 2.5 pool_x + [ p * pool_x ] <= 0
 y_sulphur: 0.5 c_y - 1.5 pool_y + [ p * pool_y ] <= 0
 x_demand: pool_x + c_x <= 100
 y_demand: pool_y + c_y <= 200
Bounds
 1 <= p <= 3
End
