"""A worker on another machine reaches Redis over TLS, by the bus and by Celery alike."""

import subprocess

import pytest
from kombu.exceptions import OperationalError

from gatebell.bus.connection import Bus
from gatebell.bus.embedded import free_port
from gatebell.bus.queues import celery_app, depths
from gatebell.bus.settings import read_settings
from tests.servers import Program, tool

pytestmark = pytest.mark.slow


def test_only_a_server_with_a_trusted_certificate_is_sent_anything(tmp_path):
    certificate, key, port = tmp_path / "cert.pem", tmp_path / "key.pem", free_port()
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=r -addext subjectAltName=IP:127.0.0.1"
    files = ["-out", certificate, "-keyout", key]
    subprocess.run([tool("openssl"), *request.split(), *files], check=True, capture_output=True)
    flags = f"--bind 127.0.0.1 --port 0 --tls-port {port} --tls-auth-clients no".split()
    command = [tool("redis-server"), *flags, "--tls-cert-file", certificate, "--tls-key-file", key]
    # Two databases, or Celery would use its first connection for both.
    doubting = f"rediss://127.0.0.1:{port}/1"
    trusting = f"rediss://127.0.0.1:{port}/0?ssl_ca_certs={certificate}"

    def send(url):
        celery_app(read_settings(redis_url=url)).send_task("any", queue="reserve")

    with Program(command, tmp_path / "log", cwd=tmp_path) as redis:
        redis.wait_for(Bus(trusting).answers)
        send(trusting)
        assert not Bus(doubting).answers()
        with pytest.raises(OperationalError, match="CERTIFICATE_VERIFY_FAILED"):
            send(doubting)
        assert Bus(trusting).do(depths())["reserve"] == 1
