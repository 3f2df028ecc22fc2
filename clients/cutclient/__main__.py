from cutclient.cli import main

main()
