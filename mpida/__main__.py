from mpida.cli.main import main

raise SystemExit(main())
