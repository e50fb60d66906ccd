"""All that an app has declared, which is what a worker needs of it."""

import inspect
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from typing import Any

from headrace.model.budgets import Policy
from headrace.model.errors import InvalidInput, StartupError, quote
from headrace.model.limits import Limits
from headrace.model.naming import check_name
from headrace.tasks import framework, hooks
from headrace.tasks.client import Client
from headrace.tasks.current_job import Middleware
from headrace.tasks.flow import policies_in
from headrace.tasks.options import TaskOptions
from headrace.tasks.schedules import Schedule
from headrace.tasks.task import AsyncTask, Handling, PlainTask, Task
from headrace.tasks.values import hints


@dataclass(eq=False)
class Registry:
    name: str
    client: Client
    lifespan: Callable[[], AbstractAsyncContextManager[Any]] | None
    middleware: tuple[Middleware, ...]
    tasks: dict[str, Task[..., Any]] = field(default_factory=dict)
    schedules: dict[str, Schedule] = field(default_factory=dict)
    hooks: dict[str, Callable[..., Any]] = field(default_factory=dict)
    """By the name of the task that calls each."""
    policies: dict[str, Policy] = field(default_factory=dict)
    """By budget."""
    packages: dict[str, str] = field(default_factory=dict)
    """The usual queue for each "<package>.*" whose tasks are imported when a job first needs them."""
    other_queues: set[str] = field(default_factory=set)
    """Those to which such tasks may be sent."""

    def add_task(
        self, function: Callable[..., Any], name: str | None, handling: Handling, options: TaskOptions
    ) -> Task[..., Any]:
        if not callable(function):
            raise InvalidInput(f"task: expected a function, got {quote(function)}; give options by name")
        if not name and not hasattr(function, "__name__"):
            raise InvalidInput(f"task: {_origin(function)} is wrapped in an object with no name; give it a name=")
        kind = AsyncTask if inspect.iscoroutinefunction(function) else PlainTask
        task: Task[..., Any] = kind(self.client, function, name or function.__name__, handling, options)
        taken = self.tasks.get(task.name)
        if taken and not _is_redefinition(taken._function, function):
            raise InvalidInput(f"{task.name}: {_origin(taken._function)} has that name already; give one a name=")
        if options.get("budgets") or taken:
            self._declare({**self.tasks, task.name: task}, self.schedules)
        self.tasks[task.name], task._declared = task, self.policies
        return task

    def add_schedule(self, name: str, schedule: Schedule) -> None:
        check_name("entry", name, Limits())
        taken, task = self.schedules.get(name), schedule.task
        if taken and (taken.task.name != task.name or taken.task._function is task._function):
            raise InvalidInput(f"{name}: has a schedule already; give this one an entry=")
        if schedule.options.get("budgets"):
            task.using(**schedule.options)
            self._declare(self.tasks, {**self.schedules, name: schedule})
        self.schedules[name] = schedule

    def _declare(self, tasks: dict[str, Task[..., Any]], schedules: dict[str, Schedule]) -> None:
        """Afresh, since a task that is defined again, as in a notebook, may have changed its policy."""
        first: dict[str, tuple[str, Policy]] = {}
        sources = [(name, task._options) for name, task in tasks.items()]
        for source, options in sources + [(name, each.options) for name, each in schedules.items()]:
            for name, policy in policies_in(options):
                if first.setdefault(name, (source, policy))[1] != policy:
                    raise InvalidInput(
                        f"{source}: budgets: {first[name][0]} gives {quote(name)} another policy; "
                        "define it once and share it, or rename one"
                    )
        self.policies.clear()
        self.policies.update((name, policy) for name, (_, policy) in first.items())

    def add_hook(self, hook: Callable[..., Any]) -> None:
        function = hooks.to_function(hook)
        name = hooks.TYPE_PREFIX + hook.__name__
        if (taken := self.hooks.get(name)) and not _is_redefinition(taken, hook):
            raise InvalidInput(f"on_dead: {_origin(taken)} has that name already; rename one of the two")
        self.tasks.pop(name, None)
        self.add_task(function, name, Handling(), {})
        self.hooks[name] = hook

    def process_tasks(self) -> set[str]:
        return {name for name, task in self.tasks.items() if task._handling.executor == "process"}

    def queues_by_type(self) -> dict[str, str]:
        """For each task but the hooks, whose jobs go where the dead job was."""
        tasks = (task for name, task in self.tasks.items() if name not in self.hooks)
        return self.packages | {task.name: task._options["queue"] or "default" for task in tasks}

    def queues(self) -> list[str]:
        """Those that a worker takes from, unless it is told otherwise."""
        queues = {*self.queues_by_type().values(), *self.other_queues}
        if not queues and framework.installed:
            raise StartupError(
                "the app has no tasks; define them in an installed app's tasks.py, on headrace.django.app"
            )
        if not queues:
            raise StartupError("the app has no tasks; import the modules that define them in the app's own module")
        scheduled = (each.options for each in self.schedules.values())
        return sorted(queues | {each["queue"] or "default" for each in scheduled if "queue" in each})


def _is_redefinition(old: Callable[..., Any], new: Callable[..., Any]) -> bool:
    """As in a notebook. Two functions from one factory have the same origin too, but they share their code."""
    codes = [getattr(hints.innermost(each), "__code__", each) for each in (old, new)]
    return _origin(old) == _origin(new) and (old is new or codes[0] is not codes[1])


def _origin(function: Callable[..., Any]) -> str:
    if not hasattr(function, "__qualname__"):
        function = hints.innermost(function)
    return f"{getattr(function, '__module__', 'builtins')}.{function.__qualname__}"
