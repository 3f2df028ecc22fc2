"""Text that both ends handle: other people's, which must act as nothing but text, and host names."""

import ipaddress


def printable(text: object) -> str:
    """One line, with control characters spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in str(text))


def is_loopback(host: str) -> bool:
    host = host.rpartition("/")[2].strip("[]")
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return address.is_loopback
