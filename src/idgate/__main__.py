"""`python -m idgate`."""

from idgate.gateway.cli.main import app

app(prog_name="idgate")
