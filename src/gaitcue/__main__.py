from gaitcue.cli import main

main()
