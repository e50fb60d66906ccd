// What an empty page shows: a command that would fill it.

import { BASE_URL, hasToken } from "./api.js";
import { h } from "./dom.js";
import { command, empty } from "./widgets.js";

const JOB = '{"queue": "emails", "type": "welcome", "payload": {"user": 42}}';
const ENTRIES = `{"entries": [{"name": "hello", "expression": "* * * * *",\n    "job": ${JOB}}]}`;
const POLICY = '{"allocation": 2, "strategy": {"type": "while_in_flight"}}';
const TASK = '@app.task(budgets=[Concurrency("imports", 2, per=Key("{tenant}"))])';

function curl(options, path, body) {
  const lines = [
    `curl ${options}${BASE_URL}${path}`,
    hasToken() && '-H "Authorization: Bearer $TOKEN"',
    body && `-d '${body}'`,
  ];
  return command(lines.filter(Boolean).join(" \\\n  "));
}

export function firstJob() {
  return empty("No jobs yet", h("p", "Enqueue one, and it will appear here."), curl("", "/jobs", JOB));
}

export function firstWorker() {
  return empty(
    "No Python worker or stream is connected",
    h("p", "Run your Python tasks:"),
    command("headrace worker tasks:app"),
    h("p", "Or take jobs over HTTP, from any language:"),
    curl("-N ", "/jobs/take"),
  );
}

export function firstSchedule() {
  return empty(
    "No schedules yet",
    h("p", "Mark a task with ", h("code", "@app.cron"), ", or enqueue a job every minute like this:"),
    curl("-X PUT ", "/crons/example", ENTRIES),
  );
}

export function firstBudget() {
  return empty(
    "No budgets yet",
    h("p", "A budget limits how many jobs run at once, or how fast they start, in all or for each tenant. In Python:"),
    command(TASK),
    h("p", "Or create one over HTTP, and name it in a job's ", h("code", "budgets"), ":"),
    curl("-X PUT ", "/budgets/imports", POLICY),
  );
}
