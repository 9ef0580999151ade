"""A panel and two meters behind JSON lines. Replace the marked lines with calls to your own.

hwcast loop --profile nr-fr2 --device "exec:python examples/rig_program.py"
"""

import cmath
import json
import math
import sys

AZIMUTHS_DEG = {"desk": -20, "sofa": 35}
codes = [0] * 64

for line in sys.stdin:
    request, answer = json.loads(line), {}
    if request["op"] == "hello":
        answer = {"stations": list(AZIMUTHS_DEG), "unit": "dBm", "simulated": True}
    elif request["op"] == "apply":
        codes = request["phases"]  # Write these to the panel.
    elif request["op"] == "read":  # Read this station's meter.
        step = math.pi * math.sin(math.radians(AZIMUTHS_DEG[request["station"]]))
        angles = (step * (n // 8) + 2 * math.pi * code / 64 for n, code in enumerate(codes))
        field = sum(cmath.exp(1j * angle) for angle in angles)
        answer = {"db": 20 * math.log10(abs(field)) - 90}
    print(json.dumps(answer), flush=True)
