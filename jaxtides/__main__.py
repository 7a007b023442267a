from jaxtides.app.cli import main

main()
