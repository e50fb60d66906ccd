"""Each fault takes a stage, does its harm, and returns once whatever it stopped is running again.

How long a fault lasts is part of it, so these do sleep.
"""

import time

from tests.chaos.clients import LEASE_MS
from tests.support.waiting import wait_until


def _briefly(stage):
    time.sleep(stage.dice.uniform(0.1, 1))


def _past_a_lease(stage):
    time.sleep(LEASE_MS / 1000 + stage.dice.uniform(0.5, 1.5))


def kill_a_pod(stage):
    with stage.fleet.killed(stage.dice.choice(stage.fleet.pods)):
        _briefly(stage)


def pause_a_pod(stage):
    with stage.fleet.paused(stage.dice.choice(stage.fleet.pods)):
        _past_a_lease(stage)


def kill_a_worker(stage):
    with stage.fleet.killed(stage.dice.choice(stage.fleet.workers)):
        _briefly(stage)


def pause_a_worker(stage):
    with stage.fleet.paused(stage.dice.choice(stage.fleet.workers)):
        _past_a_lease(stage)


def drop_replies(stage):
    proxy = stage.proxy
    enough = proxy.dropped + stage.dice.randint(50, 200)
    proxy.drop_first_replies = True
    wait_until(lambda: proxy.dropped >= enough, timeout=60)
    proxy.drop_first_replies = False


def cut_the_network(stage):
    stage.proxy.cut()
    _past_a_lease(stage)
    stage.proxy.restore()


def slow_the_network(stage):
    stage.proxy.bytes_per_second = stage.dice.randint(20_000, 200_000)
    _past_a_lease(stage)
    _past_a_lease(stage)
    stage.proxy.bytes_per_second = None


def make_the_network_stutter(stage):
    for _ in range(stage.dice.randint(3, 6)):
        with stage.proxy.paused():
            _briefly(stage)
        _briefly(stage)


def kill_redis(stage):
    stage.redis.primary.kill()
    _briefly(stage)
    stage.redis.primary.start()


def pause_redis(stage):
    with stage.redis.primary.paused():
        _past_a_lease(stage)


def fail_over_from_a_dead_primary(stage):
    old = stage.redis.primary
    old.kill()
    stage.redis.wait_for_failover()
    old.start()


def fail_over_from_a_paused_primary(stage):
    with stage.redis.primary.paused():
        stage.redis.wait_for_failover()


def fail_over_from_a_live_primary(stage):
    stage.redis.order_failover()


def kill_a_sentinel(stage):
    sentinel = stage.dice.choice(stage.redis.sentinels)
    sentinel.kill()
    _past_a_lease(stage)
    sentinel.start()


def move_the_slot(stage):
    cluster = stage.redis
    target = stage.dice.choice([node for node in cluster.nodes if node is not cluster.primary])
    with cluster.moving(stage.location, target) as move_keys:
        for _ in range(3):
            _briefly(stage)
            move_keys(20)


OF_PROCESSES = [kill_a_pod, pause_a_pod, kill_a_worker, pause_a_worker]
OF_REDIS = {
    "standalone": [drop_replies, cut_the_network, slow_the_network, make_the_network_stutter, kill_redis, pause_redis],
    "sentinel": [
        fail_over_from_a_dead_primary,
        fail_over_from_a_paused_primary,
        fail_over_from_a_live_primary,
        kill_a_sentinel,
    ],
    "cluster": [move_the_slot, move_the_slot, kill_redis],
}
