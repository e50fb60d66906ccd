"""mininq's API under /mininq: a view of webhook jobs, queues and one cron group."""
