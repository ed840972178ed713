"""The subcommands. Each module has a `typer.Typer` named `app`, which `main` picks up."""
