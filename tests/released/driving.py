"""Drives whichever Swathwatch is installed as a user does, from the folder of a set of samples."""

import contextlib
import json
import subprocess
import sys
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import msgpack
import zmq
from typer.testing import CliRunner

import swathwatch
from swathwatch.cli import build_app

PATIENCE_S = 240
ANY_PORT = "tcp://127.0.0.1:*"
TOPICS = ("alert", "status", "start", "end", "loss", "preview")


def command(*arguments):
    """What the command printed. It runs in this process, which saves a second each time."""
    result = CliRunner().invoke(build_app(arguments[0]), list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


@contextlib.contextmanager
def started(*arguments, **pipes):
    with subprocess.Popen([sys.executable, "-P", "-m", "swathwatch", *arguments], text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()


def sent_by(send):
    """The header and the other frames of each message, when `send(endpoint)` sends a flight."""
    with zmq.Context() as context, context.socket(zmq.PULL) as socket, ThreadPoolExecutor(1) as pool:
        socket.rcvtimeo = 1000 * PATIENCE_S
        socket.bind(ANY_PORT)

        def receive():
            messages = []
            while not messages or messages[-1][0]["type"] != "end":
                header, *frames = socket.recv_multipart()
                messages.append((msgpack.unpackb(header), frames))
            return messages

        endpoint, receiving = socket.last_endpoint.decode(), pool.submit(receive)
        send(endpoint)
        return receiving.result()


def fly(*flights):
    """Send flights, each a list of arguments of `send`, to a processor with the set's settings, reference and keys.

    Returns the feed's messages by topic, with every alert of the run folder, and the processor's log.
    """
    arguments = ["--settings=settings.toml", "--reference=reference.hdr", "--out=run", "--keys=keys/processor"]
    with started("run", *arguments, "--no-report", stderr=subprocess.PIPE) as processor:
        log = []
        for line in processor.stderr:
            assert line.startswith("{"), line + processor.stderr.read()
            log.append(json.loads(line))
            if log[-1]["event"] == "ready":
                break
        heard = {topic: [] for topic in TOPICS}
        with swathwatch.Subscriber(log[-1]["alerts"], topics=TOPICS, keys="keys/tablet") as feed:

            def hear_until(holds):
                for _ in range(2000):
                    if holds():
                        return
                    topic, message = feed.receive(PATIENCE_S)
                    heard[topic].append(message)
                raise AssertionError(f"the feed went on without it: {heard['status'][-1:]}")

            hear_until(lambda: heard["status"])
            for count, flight in enumerate(flights, 1):
                command("send", *flight, "--to", log[-1]["lines"], "--keys=keys/camera", "--rate=0")
                hear_until(lambda count=count: len(heard["end"]) == count)
            statuses = len(heard["status"])
            hear_until(lambda: len(heard["status"]) > statuses and len(heard["alert"]) >= heard["end"][-1]["next_seq"])
        processor.terminate()
        return heard, log + json_lines(processor.stderr.read())


@contextlib.contextmanager
def console():
    """Yields a function that asks the console of the set's run folder, and gives the answer's type and body."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with started("console", "run", "--port=0", "--no-browser", stdout=subprocess.PIPE) as process:
        address = process.stdout.readline().split()[-1].rstrip("/")

        def ask(method, path, body=None):
            request = urllib.request.Request(address + path, body and json.dumps(body).encode(), method=method)
            with opener.open(request, timeout=PATIENCE_S) as answer:
                content, kind = answer.read(), answer.headers.get_content_type()
            return (kind if content else "nothing"), json.loads(content) if kind == "application/json" else content

        for _ in range(100_000):
            if not ask("GET", "/api/changes")[1]["loading"]:
                break
        yield ask
