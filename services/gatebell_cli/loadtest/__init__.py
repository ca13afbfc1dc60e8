"""`gatebell loadtest`: loads a platform, or kills its services, and checks its promises."""

from gatebell_cli.loadtest.flags import command

__all__ = ["command"]
