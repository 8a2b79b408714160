"""The one life cycle of background work: send, claim, heartbeat, retry, cancel and sweep.

To add a kind of work, give its model the columns of `JobRow`, subclass `StandardJob`, and name an instance of it in
`settings.BACKGROUND_JOBS`:

    class ExportJob(StandardJob[Export]):
        task = "owlsite.export"
        model = Export

        def work(self, attempt, heartbeat):
            ...  # Call heartbeat.report(share) now and then.
            return self.on_done

    JOB = ExportJob()

`JOB.send_on_commit(export.id)` then has a worker do it. Work whose table has other columns subclasses `BackgroundJob`.
"""

from .heartbeat import Heartbeat, Stopped
from .life_cycle import Attempt, BackgroundJob, Changes, Key
from .standard import StandardJob

__all__ = ["Attempt", "BackgroundJob", "Changes", "Heartbeat", "Key", "StandardJob", "Stopped"]
