import sys

from qiskit_rb_pauli.cli.main import main

sys.exit(main())
