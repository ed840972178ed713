"""Python imports this as it starts, in each process that has this folder in PYTHONPATH."""

if __name__ == "sitecustomize":
    import loopback_only

    loopback_only.install()
