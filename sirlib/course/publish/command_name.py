"""What a user must type to run `sirlib`, for messages that suggest a command."""

import shutil
import sysconfig
from pathlib import Path


def sirlib_command() -> str:
    """Return "sirlib" if the shell finds it, and else its path: make activates no environment."""
    script = shutil.which("sirlib", path=sysconfig.get_path("scripts"))
    if shutil.which("sirlib") or not script:
        return "sirlib"
    path = Path(script)
    if path.parent.parent.is_relative_to(Path.cwd()):
        path = path.relative_to(Path.cwd())
    return f'"{path}"' if " " in str(path) else str(path)
