from types import SimpleNamespace

from ensemble.running import progress


def test_time_left_ignores_the_queue_and_bursts_of_results(monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    with progress.Meter(visible=True) as meter:
        # 500 s in a queue, and then two workers take 20 s each: 10 s a solve.
        for clock.now, done, workers in [(500, 0, 0), (519.9, 1, 2), (520, 2, 2), (525, 2, 2)]:
            meter.show(done, total=62, failed=min(done, 1), workers=workers)
    assert capsys.readouterr().err.splitlines() == [
        "0/62 solved, waiting for workers",
        "2/62 solved, about 0:10:00 left, 1 failed",
    ]
