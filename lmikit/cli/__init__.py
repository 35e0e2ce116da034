"""The `lmikit` command, and the conventions that commands built on lmikit share with it."""

from lmikit.cli.running import Report, require_writable, run_command

__all__ = ["Report", "require_writable", "run_command"]
