"""The workbench's addresses: its page, the page's files, and one for each action of the bench."""

import inspect
import threading
from importlib import resources
from typing import Any

from flask import Flask, Response, abort, jsonify, render_template, request, send_file
from werkzeug.exceptions import HTTPException

from sim4dhs.errors import InputError, Sim4dhsError
from sim4dhs.report.page import assets
from sim4dhs.report.page.tiles import Tiles
from sim4dhs.workbench.bench import Bench
from sim4dhs.workbench.guard import response_headers
from sim4dhs.workbench.importing import MOST_FILES
from sim4dhs.workbench.state import state_of

MOST_UPLOAD_MB = 500
_MOST_JSON_BYTES = 1_000_000
_OWN_SCRIPTS = ("server.js", "network.js", "profile.js", "what-if.js", "place.js", "main.js")
_ACTIONS = (
    *("open_example", "open_case", "choose", "discard_import", "save_import"),
    *("change", "undo", "redo", "save_variant", "open_variant", "compare_with"),
    *("place", "stop", "take_plan"),
)


def _bundles() -> dict[str, Response]:
    """The report's map code, followed by the workbench's own."""
    own, leaflet = resources.files(__package__) / "assets", assets.leaflet()
    scripts = [*map(assets.text, assets.MAP_SCRIPTS)]
    scripts += [(own / name).read_text("utf-8") for name in _OWN_SCRIPTS]
    styles = [leaflet["style"], assets.map_style(), (own / "workbench.css").read_text("utf-8")]
    return {
        "leaflet.js": Response(leaflet["script"], mimetype="text/javascript"),
        "workbench.js": Response(
            '"use strict";\n' + "\n".join(scripts), mimetype="text/javascript"
        ),
        "workbench.css": Response("\n".join(styles), mimetype="text/css"),
    }


def _call(action: Any) -> Any:
    request.max_content_length = _MOST_JSON_BYTES
    arguments = request.get_json()
    try:
        inspect.signature(action).bind(**arguments)
    except TypeError as error:
        raise InputError(f"The request cannot be read: {error}") from error
    return action(**arguments)


def make_app(bench: Bench, tiles: Tiles) -> Flask:
    app = Flask(__name__, static_folder=None, template_folder="assets")
    app.config["MAX_CONTENT_LENGTH"] = MOST_UPLOAD_MB * 1_000_000
    app.config["MAX_FORM_PARTS"] = MOST_FILES
    bundles, one_at_a_time = _bundles(), threading.Lock()

    def refuse_outdated_page() -> None:
        """It would change, save or download a state other than the one that it shows."""
        if request.args.get("revision", bench.revision, type=int) != bench.revision:
            raise InputError(
                "Nothing was done, because the workbench was changed in another browser tab. "
                "This page now shows the present state."
            )

    @app.get("/")
    def page() -> str:
        limits = {"most_mb": MOST_UPLOAD_MB, "most_files": MOST_FILES}
        return render_template("workbench.html", tiles=tiles, **limits)

    @app.get("/assets/<name>")
    def bundle(name: str) -> Response:
        return bundles.get(name) or abort(404)

    @app.get("/state")
    def state() -> Response:
        with one_at_a_time:
            return jsonify(state_of(bench, request.args))

    @app.get("/progress")
    def progress() -> Response:
        return jsonify(bench.run and bench.run.for_page())

    @app.post("/upload")
    def upload() -> Response:
        files = [(file.filename, file.stream) for file in request.files.getlist("files")]
        with one_at_a_time:
            refuse_outdated_page()
            bench.upload(files)
            bench.revision += 1
            return jsonify(state_of(bench, request.args))

    @app.post("/download")
    def download() -> Response:
        with one_at_a_time:
            refuse_outdated_page()
            return send_file(_call(bench.download).resolve(), as_attachment=True)

    @app.post("/<action>")
    def act(action: str) -> Response:
        with one_at_a_time:
            if action not in _ACTIONS:
                abort(404)
            if action != "stop":
                refuse_outdated_page()
            _call(getattr(bench, action))
            bench.revision += 1
            return jsonify(state_of(bench, request.args))

    @app.errorhandler(Sim4dhsError)
    def refuse(error: Sim4dhsError) -> Response:
        # An ordinary answer: a browser logs any other status as a fault of the page.
        return jsonify(error=str(error))

    @app.errorhandler(HTTPException)
    def fail(error: HTTPException) -> tuple[Response, int]:
        texts = {
            413: f"Drop at most {MOST_FILES} files, and {MOST_UPLOAD_MB} MB at a time.",
            500: "sim4dhs has a fault here; the terminal has the details.",
        }
        return jsonify(error=texts.get(error.code or 500, error.description)), error.code or 500

    @app.after_request
    def with_headers(response: Response) -> Response:
        response.headers.update(response_headers(tiles.origin))
        return response

    return app
