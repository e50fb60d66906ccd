"""The native API. Each module is one heading of the schema."""

from headrace.api.routes import crons, enqueue, jobs, queues, search, server, settle, take, workers

_MODULES = (enqueue, take, settle, jobs, search, queues, crons, workers, server)
ROUTES = [route for module in _MODULES for route in module.route.members]
