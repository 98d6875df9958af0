"""A `clmfit` for the shell that starts at once. A server imports the libraries, and forks for each command.

Imports take longer than most of the commands in the docs do. tests/cli/test_process.py starts the command afresh.
"""

import json
import os
import socket
import sys

LIBRARIES = {"matplotlib.figure", "matplotlib.backends.backend_agg", "pydantic.type_adapter", "rich.table"}
LEFT_OUT = {"clmfit.__main__", "clmfit.sklearn"}


def serve(address):
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import gc
    from contextlib import suppress
    from importlib import import_module
    from pkgutil import walk_packages

    import clmfit
    from clmfit.cli import app, main, messages

    messages._SECONDS_BEFORE_HINTS = float("inf")  # as in conftest.py
    app._import_pandas_alone()
    for name in {module.name for module in walk_packages(clmfit.__path__, "clmfit.")} - LEFT_OUT | LIBRARIES:
        with suppress(ModuleNotFoundError):  # only some releases of Typer bring pydantic
            import_module(name)
    gc.freeze()  # or each child copies all their pages as it looks for garbage
    listener = socket.create_server(address, family=socket.AF_UNIX)
    print("ready", flush=True)
    while True:
        with listener.accept()[0] as client:
            if os.fork():
                continue
            request, streams, *_ = socket.recv_fds(client, 2**16, 3)
            if command := os.fork():
                client.send(str(os.waitstatus_to_exitcode(os.waitpid(command, 0)[1])).encode())
                os._exit(0)
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
        folder, sys.argv[1:] = json.loads(request)
        os.chdir(folder)
        return main()


def ask(address, words):
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [json.dumps([os.getcwd(), words]).encode()], [0, 1, 2])
        sys.exit(int(server.recv(8)))


if __name__ == "__main__":
    serve(sys.argv[2]) if sys.argv[1] == "serve" else ask(sys.argv[2], sys.argv[3:])
