"""The native API. Each module is one heading of the schema."""

from headrace.api.routes import bindings, budgets, crons, enqueue, jobs, queues, search, server, settle, take, workers

_MODULES = (enqueue, take, settle, jobs, search, queues, budgets, bindings, crons, workers, server)
ROUTES = [route for module in _MODULES for route in module.route.members]
