from bidcurve_cli.tuning import quick_exit, tune_process


def as_program() -> None:
    """`main`, in a process that is the command's own."""
    tune_process()
    from bidcurve_cli.main import main

    with quick_exit():
        main()


if __name__ == "__main__":
    as_program()
