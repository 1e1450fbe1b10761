"""A simulator for the tests of `Command`: solver.py MODE A B [PATH]. It gives a + 2b."""

import os
import sys
import time

mode, a, b, *rest = sys.argv[1:]
y = float(a) + 2 * float(b)
for path in rest:
    with open(path, "a") as log:
        print(os.getpid(), a, b, file=log)

if mode == "hang" or (mode == "slow" and float(a) > 0.8):
    if not os.fork() and rest:
        os.setpgid(0, 0)
        with open(rest[0], "a") as log:
            print(os.getpid(), file=log)
    time.sleep(600)
elif mode == "flaky" and os.path.getsize(rest[0]) < 20:
    with open("out.json", "w") as file:
        file.write("1e9")
    sys.exit(3)
elif mode == "fragile" and float(a) > 0.8:
    print("iteration 7")
    sys.exit("the mesh is tangled")
with open("out.json", "w") as file:
    file.write(repr(y))
print("step 1 of 1: y =", y)
