from gaitcue.cli import main

raise SystemExit(main())
