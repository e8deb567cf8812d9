import sys

from harqd.cli.main import main

sys.exit(main())
