from sim4dhs.cli import main

main()
