"""Who may talk to the workbench: only a page that knows its address, secret included."""

from collections.abc import Callable, Iterable
from hmac import compare_digest
from typing import Any

from werkzeug.wrappers import Response

Application = Callable[..., Iterable[bytes]]
LOOPBACK = "127.0.0.1"


def guarded(application: Application, token: str) -> Application:
    """The token leads every path. A cookie would reach other users' servers on this computer too,
    as cookies ignore the port."""

    def check_first(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
        hosts = {f"{name}:{environ['SERVER_PORT']}" for name in (LOOPBACK, "localhost")}
        host, origin = environ.get("HTTP_HOST"), environ.get("HTTP_ORIGIN")
        given, slash, path = environ.get("PATH_INFO", "").removeprefix("/").partition("/")
        if host not in hosts:  # as when a foreign name is made to point at this computer
            refusal = "This server answers only to its own address."
        elif origin not in (None, f"http://{host}"):
            refusal = "This server answers only to its own page."
        elif not (slash and compare_digest(given.encode("latin-1", "replace"), token.encode())):
            refusal = "Use the whole address that `sim4dhs open` printed."
        else:
            environ |= {"SCRIPT_NAME": f"/{token}", "PATH_INFO": f"/{path}"}
            return application(environ, start_response)
        return Response(refusal, 403)(environ, start_response)

    return check_first


def response_headers(tile_origin: str) -> dict[str, str]:
    return {
        "Content-Security-Policy": f"default-src 'self'; img-src 'self' data: {tile_origin}; "
        "object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
        "Referrer-Policy": "strict-origin",  # a tile server needs a Referer, but not the token
        "X-Content-Type-Options": "nosniff",
        "Cross-Origin-Resource-Policy": "same-origin",
        "Cache-Control": "no-store",
    }
