from cutclient.commands.cli import main

main()
