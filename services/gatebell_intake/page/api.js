// Requests to intake. Paths are relative, so the page also works behind a proxy's prefix.

const PATIENCE_MS = 30_000;
const MAX_KEPT = 300;

export class Api {
  key = null;
  kept = new Map();

  // A failure has the problem's `code`, and is `unreachable` if the market itself is away.
  async request(path, { method = "GET", body, key = this.key } = {}) {
    const headers = key ? { Authorization: `Bearer ${key}` } : {};
    const signal = method === "GET" ? AbortSignal.timeout(PATIENCE_MS) : null;
    let response, text;
    try {
      response = await fetch(path, { method, headers, signal, body: body && JSON.stringify(body) });
      text = await response.text();
    } catch {
      throw Object.assign(new Error("intake does not answer"), { unreachable: true });
    }
    if (response.ok) return text;
    const isProblem = response.headers.get("Content-Type")?.includes("json");
    const { code, detail } = isProblem
      ? JSON.parse(text)
      : { code: "no-problem-document", detail: `status ${response.status}` };
    throw Object.assign(new Error(detail), {
      code,
      unreachable: !isProblem && response.status > 500,
    });
  }

  async send(path, options) {
    return JSON.parse(await this.request(path, options));
  }

  // Asks again only when `version` changes. An unchanged answer gives the same object as before,
  // which spares the panels from redrawing.
  get(path, version, read = (document) => document) {
    const old = this.kept.get(path);
    if (old && old.version === version && !old.failed) return old.answer;
    const entry = { version, text: old?.text, value: old?.value };
    entry.answer = this.request(path).then((text) => {
      if (text !== entry.text) Object.assign(entry, { value: read(JSON.parse(text)), text });
      return entry.value;
    });
    entry.answer.catch(() => (entry.failed = true));
    this.kept.delete(path);
    this.kept.set(path, entry);
    if (this.kept.size > MAX_KEPT) this.kept.delete(this.kept.keys().next().value);
    return entry.answer;
  }

  setKey(key) {
    this.key = key;
    this.kept.clear();
  }
}

export function query(parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value != null);
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export function sessionPath(id, rest) {
  return `v1/sessions/${encodeURIComponent(id)}/${rest}`;
}
