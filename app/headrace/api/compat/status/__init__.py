"""The BullMQ-style status API under /api: a view of every native job."""
