"""The native API. Each module is one heading of the schema."""

from headrace.api.routes import enqueue, jobs, queues, server, settle, take, workers

ROUTES = [route for module in (enqueue, take, settle, jobs, queues, workers, server) for route in module.route.members]
