#!/bin/sh
# Offers a 50 MW plant in the next day-ahead auction, and prints what it earned.
# It needs curl and jq.
set -eu

call() { # METHOD PATH [BODY]
  answer=$(curl --silent --show-error --fail-with-body --request "$1" \
    --header "Authorization: Bearer $GATEBELL_KEY" ${3:+--data "$3"} \
    "${GATEBELL_URL:-http://127.0.0.1:8000}/v1$2") || { echo "$answer" >&2; exit 1; }
  printf '%s\n' "$answer"
}

open=$(call GET "/sessions?status=open")
session=$(printf '%s' "$open" | jq --exit-status 'first(.sessions[] | select(.kind == "day-ahead"))')
id=$(printf '%s' "$session" | jq --raw-output .id)

order=$(printf '%s' "$session" | jq '{id: "plant", node: .nodes[0], side: "sell",
  steps: [range(1; .periods + 1) | {period: ., mw: 50, price: 20}]}')
call POST "/sessions/$id/orders" "$order" >/dev/null

# Each "ready" lets a stepped clock move to its next stop.
while call GET "/sessions/$id" | jq --exit-status '.status | IN("settled", "failed") | not' >/dev/null; do
  call POST "/clock/ready?wait=25" >/dev/null
done
call POST /clock/leave >/dev/null

periods=$(call GET "/sessions/$id/result" | jq '.awards | length')
total=$(call GET "/statements?session=$id" | jq .total)
LC_ALL=C printf '%s: sold in %s periods for %.2f\n' "$id" "$periods" "$total"
