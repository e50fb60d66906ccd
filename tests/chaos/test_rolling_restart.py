import pytest

from tests.chaos.stage import Stage


def kept_job(_):
    """With a lease so long that only a restart could cause a stall, however slow the machine."""
    return {
        "payload": {"seconds": 0, "fails_once": False},
        "lease_ms": 10_000,
        "retention": {"completed_ms": 3_600_000},
    }


@pytest.mark.timeout(300)
def test_restarting_both_pods_under_load_loses_no_job_and_uses_no_attempt(tmp_path):
    with Stage("standalone", tmp_path, seed=1, workers=1, shape=kept_job) as stage:
        with stage.clients.producing(from_python=False):
            for pod in stage.fleet.pods:
                stage.wait_for_flow(300)
                stage.fleet.restart(pod)
            stage.wait_for_flow(300)
        records = stage.drain()
        verdict = stage.judge(records)

    assert stage.clients.streams_ended >= 2
    assert (verdict.lost, verdict.stranded, verdict.repeated, verdict.complaints) == ([], [], [], [])
    assert {job["payload"]["name"] for job in records.values()} >= stage.ledger.acknowledged
    assert {(job["status"], job.get("attempts", 0), job.get("stalls", 0)) for job in records.values()} == {
        ("completed", 0, 0)
    }
