from cutserver.service.cli import main

main()
