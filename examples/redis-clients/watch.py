import json
import os

import redis

client = redis.Redis.from_url(os.environ.get("TIDEWATCH_URL", "redis://127.0.0.1:7379"))
subscription = client.pubsub(ignore_subscribe_messages=True)
subscription.subscribe("__watch__:ZRANGE leaderboard 0 2 REV WITHSCORES")

for message in subscription.listen():
    result = json.loads(message["data"])
    if isinstance(result, dict):
        print("Failed:", result["error"]["code"], flush=True)
    else:
        print("Top three:", ", ".join(f"{name} {score}" for name, score in result) or "nobody", flush=True)
