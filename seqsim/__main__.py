from seqsim.cli import main

main()
