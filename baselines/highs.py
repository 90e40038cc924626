"""Running HiGHS within a job."""

from typing import Any

from baselines.solution import Job


def run_highs(highs: Any, job: Job) -> bool:
    """Solve an integer program, and return whether the job's end cut that short."""
    import highspy

    highs.setOptionValue("time_limit", job.remaining)
    if job.watched:  # Python handles a signal only while it runs, as it does in a callback
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(job.expired))
    highs.run()
    return highs.getModelStatus() in (
        highspy.HighsModelStatus.kTimeLimit,
        highspy.HighsModelStatus.kInterrupt,
    )
