// Offers a 50 MW plant in the next day-ahead auction, and prints what it earned.
// It needs Node 18 or newer, and no packages.

const url = process.env.GATEBELL_URL ?? "http://127.0.0.1:8000";

async function call(method, path, body) {
  const response = await fetch(`${url}/v1${path}`, {
    method,
    headers: { Authorization: `Bearer ${process.env.GATEBELL_KEY}` },
    body: body && JSON.stringify(body),
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(`${answer.code}: ${answer.detail}`);
  return answer;
}

async function* events(after) {
  for (;;) {
    const page = await call("GET", `/events?after=${after}&wait=25`);
    yield* page.events;
    after = page.last;
  }
}

async function offer() {
  const { sessions } = await call("GET", "/sessions?status=open");
  const session = sessions.find((each) => each.kind === "day-ahead");
  if (!session) return undefined;
  const steps = Array.from({ length: session.periods }, (_, i) => ({ period: i + 1, mw: 50, price: 20 }));
  await call("POST", `/sessions/${session.id}/orders`, { id: "plant", node: session.nodes[0], side: "sell", steps });
  return session.id;
}

const clock = await call("POST", "/clock/join");
let session;
for await (const event of events(clock.last_event)) {
  if (event.type === "turn") {
    session ??= await offer();
    await call("POST", "/clock/ready", { tick: event.tick });
  } else if (event.type === "session-settled" && event.session === session) {
    const { awards } = await call("GET", `/sessions/${session}/result`);
    const { total } = await call("GET", `/statements?session=${session}`);
    console.log(`${session}: sold in ${awards.length} periods for ${total.toFixed(2)}`);
    break;
  } else if (event.type === "finished") {
    break;
  }
}
await call("POST", "/clock/leave");
