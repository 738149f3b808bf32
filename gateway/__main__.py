from ouchgate_command import main

main()
