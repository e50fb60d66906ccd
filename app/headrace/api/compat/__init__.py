"""Other queues' APIs, each a translation onto native jobs. Their contracts are not in the OpenAPI schema."""

from headrace.api.compat.mininq import jobs, queues, schedules, server
from headrace.api.compat.relay import v1, v2
from headrace.api.compat.status import routes as status

COMPAT_ROUTES = [
    route for module in (jobs, queues, schedules, server, v1, v2, status) for route in module.route.members
]
