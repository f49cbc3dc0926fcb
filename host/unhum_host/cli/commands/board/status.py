"""`unhum board status`"""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

from unhum_boards import driver
from unhum_boards.link.protocol import Identity, Status
from unhum_host.output import console


def run(arguments: Namespace) -> None:
    with driver.connected(arguments.port, arguments.baud) as link:
        identity, reply = link.identity, link.last
    locked, saturated = reply.locked, reply.saturated
    state = [
        f"locked at {reply.hertz:.2f} Hz" if locked else "not locked",
        "saturated" if saturated else "not saturated",
    ]
    own: dict[str, Any] = {"locked": locked, "frequency_hz": reply.hertz, "saturated": saturated}
    if adc := identity.adc:
        answers = Status.NO_ADC not in reply.status
        own["adc"] = {"answers": answers} | adc.facts()
        state += [f"the {adc.title} {'answers' if answers else 'does not answer'}", *adc.summary()]
    settings = "".join(f"\n  {name} = {value}" for name, value in facts(link)["settings"].items())
    console.result(
        arguments.json, facts(link) | own, f"{title(identity)}{settings}\n{'; '.join(state)}"
    )


def facts(link: driver.Connection) -> dict[str, Any]:
    identity = link.identity
    settings = {"mains": identity.mains} | (asdict(identity.settings) if identity.settings else {})
    shape = {name: getattr(identity, name) for name in ("core", "channels", "bits", "harmonics")}
    return {"link_version": link.version, **shape, "fs_hz": identity.fs, "settings": settings}


def title(identity: Identity) -> str:
    noun = "channels" if identity.channels > 1 else "channel"
    channels = f"{identity.channels} {noun} of {identity.bits} bits"
    return f"{identity.core}: {channels} at {identity.fs:g} Hz, {identity.harmonics} harmonics"
