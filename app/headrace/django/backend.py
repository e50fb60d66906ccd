"""A backend for Django's Tasks framework: "headrace.django.backend.Backend" in the TASKS setting."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.utils import timezone

from headrace.django import app, task_lookup
from headrace.django.task_results import to_new_result, to_priority, to_result
from headrace.django.tasks_api import backends, exceptions, normalize_json, signals
from headrace.model.errors import InvalidInput, NotFound, quote
from headrace.model.jobs import ErrorRecord, Job
from headrace.model.limits import Limits
from headrace.model.naming import check_name
from headrace.store.redis.blocking import run_sync
from headrace.tasks import values
from headrace.tasks.options import DEFAULTS, OF_THE_TASK, TaskOptions, merge
from headrace.tasks.prepared import Template

__all__ = ["Backend"]

# Django's users expect a task that raises to have failed.
_DEFAULTS: TaskOptions = {**DEFAULTS, "retry_limit": 0}
_OF_EACH_TASK = {"queue", "priority", "delay", "ready_at", "unique_key", "unique_while", "debounce", "batch"}


class Backend(backends.BaseTaskBackend):  # type: ignore[misc]
    supports_async_task = supports_defer = supports_get_result = supports_priority = True

    def __init__(self, alias: str, params: dict[str, Any]) -> None:
        # Django's own check opens each backend, and would show a traceback for an error from here.
        self._given_queues = params.get("QUEUES", ())
        super().__init__(alias, params if _are_names(self._given_queues) else {**params, "QUEUES": ()})
        task_lookup.add_backend(alias, self.queues)

    def validate_task(self, task: Any) -> None:
        """Django calls this as a task is defined, which is how a worker comes to know it."""
        super().validate_task(task)
        task_lookup.add_task(task)

    def enqueue(self, task: Any, args: Any, kwargs: Any) -> Any:
        self.validate_task(task)
        payload = {"args": normalize_json(args), "kwargs": normalize_json(kwargs)}
        queue, priority = task.queue_name, to_priority(task.priority)
        options: TaskOptions = {**self.job_options, "queue": queue, "priority": priority}
        if moment := task.run_after:
            options["ready_at"] = moment if timezone.is_aware(moment) else timezone.make_aware(moment)
        job_id = app.enqueue_sync(task.module_path, payload, **options).id
        result = to_new_result(task, job_id, payload)
        signals.task_enqueued.send(type(self), task_result=result)
        return result

    def get_result(self, result_id: str) -> Any:
        try:
            job, errors = run_sync(_read(str(result_id)))
        except NotFound:
            raise exceptions.TaskResultDoesNotExist(result_id) from None
        task = task_lookup.find(job.type)
        if task is None or not isinstance(payload := values.plain(job.payload) or {}, dict):
            raise exceptions.TaskResultDoesNotExist(result_id)
        return to_result(task, job, payload, errors)

    @cached_property
    def job_options(self) -> TaskOptions:
        """Raises ImproperlyConfigured if the settings are wrong."""
        where = f'TASKS["{self.alias}"]'
        if not _are_names(self._given_queues):
            raise ImproperlyConfigured(f'{where}["QUEUES"] must be a list of names, got {quote(self._given_queues)}')
        if not isinstance(self.options, Mapping):
            raise ImproperlyConfigured(f'{where}["OPTIONS"] must be a dict, got {quote(self.options)}')
        for name in self.options.keys() & (_OF_EACH_TASK | OF_THE_TASK):
            raise ImproperlyConfigured(f'{where}["OPTIONS"]: {name}: cannot be set for a whole backend; remove it')
        try:
            for queue in self.queues:
                check_name("QUEUES", queue, Limits())
            options = merge(_DEFAULTS, self.options)  # type: ignore[arg-type]
            Template.of("task", options, Limits(), lambda *_: "key")
        except InvalidInput as error:
            raise ImproperlyConfigured(f"{where}: {error}") from None
        return options


def _are_names(queues: object) -> bool:
    return isinstance(queues, list | tuple | set | frozenset) and all(isinstance(queue, str) for queue in queues)


async def _read(job_id: str) -> tuple[Job, list[ErrorRecord]]:
    store = app._client.link().store
    job = await store.get(job_id)
    return job, await store.errors.all_of(job)
