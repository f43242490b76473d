"""Reading a secret from the environment or a file. No message here ever quotes one."""

import os

from config.errors import InputError
from config.fields import Section
from config.text import read_text
from config.yaml_file import KeyPath, YamlFile


def read_secret(file: YamlFile, keys: KeyPath, section: Section, stem: str) -> str | None:
    """What the section's `<stem>_env` or `<stem>_file` names, if it has either."""
    if variable := getattr(section, f"{stem}_env"):
        keys, secret = [*keys, f"{stem}_env"], os.environ.get(variable, "")
        empty = "that environment variable is not set. Set it, and give its name here, not the secret."
    elif path := getattr(section, f"{stem}_file"):
        keys = [*keys, f"{stem}_file"]
        try:
            found = file.resolve(keys, path)
        except InputError:  # which quotes the path, and that may be the secret itself
            fix = "Give its path from this file's folder, not the secret."
            raise file.error(keys, f"there is no such file. {fix}") from None
        secret, empty = read_text(found), "that file is empty. Put the secret in it."
    else:
        return None
    if not (secret := secret.strip()):
        raise file.error(keys, empty)
    if not secret.isprintable():
        raise file.error(keys, "the secret has several lines or a control character. Give it alone.")
    return secret


def without_secret(said: str, secret: str | None) -> str:
    """A server, or a proxy before it, may repeat our request in its reply."""
    return said.replace(secret, "[secret]") if secret else said
