import hashlib

from fastapi import FastAPI, Request

app = FastAPI()


@app.post("/checksum")
async def checksum(request: Request):
    return {"user": request.headers["X-SP-UserId"], "sha256": hashlib.sha256(await request.body()).hexdigest()}
