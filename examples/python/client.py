"""usage: client.py URL"""

import sys
from urllib.request import urlopen

with urlopen(sys.argv[1]) as reply:
    print(reply.read().decode(), end="")
