engine,session=a rpm=1 1772359200
engine,session=b rpm=2 1772359200
engine,session=a rpm=4 1772362800
engine,session=b rpm=8 1772449200
engine,session=a rpm=16 1772366400
engine,session=c rpm=32 1772366400
engine,session=b rpm=64 1772452800
