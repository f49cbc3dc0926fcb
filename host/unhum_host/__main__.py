import sys

from unhum_host.cli import main

sys.exit(main())
