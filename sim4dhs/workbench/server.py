"""Serve the workbench on this computer alone."""

import html
import os
import secrets
import socket
import threading
import time
import webbrowser
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from platformdirs import user_cache_path
from werkzeug.serving import WSGIRequestHandler, make_server

from sim4dhs.errors import InputError
from sim4dhs.report.page.tiles import tile_source
from sim4dhs.workbench.app import make_app
from sim4dhs.workbench.bench import Bench
from sim4dhs.workbench.folder import WorkingFolder, no_option
from sim4dhs.workbench.guard import LOOPBACK, guarded


class _Quiet(WSGIRequestHandler):
    disable_nagle_algorithm = True  # else small answers wait 40 ms

    def log_request(self, *_: Any) -> None:
        """Every path holds the token."""


class Workbench:
    """Serves inside a `with` block. Port 0 takes a free one."""

    def __init__(
        self, opened: Path | None, folder: Path, port: int = 0, tiles: str | None = None
    ) -> None:
        self._bench, token = Bench(WorkingFolder(folder, opened)), secrets.token_urlsafe(32)
        application = guarded(make_app(self._bench, tile_source(tiles)), token)
        if opened:
            self._bench.open(no_option(opened))
        try:
            with socket.create_server((LOOPBACK, port)) as listener:
                port = listener.getsockname()[1]
                self._server = make_server(
                    LOOPBACK, port, application, True, request_handler=_Quiet, fd=listener.fileno()
                )
        except (OSError, OverflowError) as error:
            raise InputError(f"Port {port} cannot be used ({error}); leave --port out.") from error
        self.url = f"http://{LOOPBACK}:{port}/{token}/"
        self._launcher = user_cache_path("sim4dhs") / f"open-{secrets.token_hex(4)}.html"

    def open_browser(self) -> None:
        """Through a private file, as other users can read a browser's command line."""
        with suppress(OSError):  # the address is printed too
            self._launcher.parent.mkdir(parents=True, exist_ok=True)
            private = os.open(self._launcher, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            with os.fdopen(private, "w") as file:
                file.write(f'<meta http-equiv="refresh" content="0;{html.escape(self.url)}">')
            link = self._launcher.as_uri()
            threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()

    def wait(self) -> None:
        """For Ctrl-C, which on Windows would not end the joining of a thread."""
        while True:
            time.sleep(3600)

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()
        with suppress(OSError):
            self._launcher.unlink()
        if self._bench.run:
            self._bench.run.stop(wait=True)  # it saves the plans that are finished
