from pdml_assets.cli import main

raise SystemExit(main())
