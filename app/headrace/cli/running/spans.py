"""Sends spans to an OpenTelemetry collector, if the environment names one."""

import multiprocessing.util
import os

from headrace.log import log


def export_spans() -> None:
    if not (os.environ.get("OTEL_EXPORTER_OTLP_ENDPOINT") or os.environ.get("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")):
        return
    try:
        from opentelemetry import trace  # noqa: PLC0415
        from opentelemetry.exporter.otlp.proto.http.trace_exporter import OTLPSpanExporter  # noqa: PLC0415
        from opentelemetry.sdk.trace import TracerProvider  # noqa: PLC0415
        from opentelemetry.sdk.trace.export import BatchSpanProcessor  # noqa: PLC0415
    except ImportError:
        log.warning("an OpenTelemetry endpoint is set, but Headrace sends no spans without the extra headrace[otel]")
        return
    if isinstance(trace.get_tracer_provider(), trace.ProxyTracerProvider):
        if "service.name" not in os.environ.get("OTEL_RESOURCE_ATTRIBUTES", ""):
            os.environ.setdefault("OTEL_SERVICE_NAME", "headrace")
        provider = TracerProvider(shutdown_on_exit=False)
        provider.add_span_processor(BatchSpanProcessor(OTLPSpanExporter()))
        trace.set_tracer_provider(provider)
        # Unlike atexit, this also runs when a child process ends.
        multiprocessing.util.Finalize(None, provider.shutdown, exitpriority=0)
