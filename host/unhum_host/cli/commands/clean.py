"""`unhum clean`"""

from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from tqdm import tqdm

from unhum.compute import checks
from unhum_host import formats
from unhum_host.cleaning import one_file
from unhum_host.cleaning.request import Request
from unhum_host.cli import options
from unhum_host.output import atomic, console


def run(arguments: Namespace) -> None:
    source, target = arguments.input, arguments.output
    piped = [str(path) == "-" for path in (source, target)]
    folder = not any(piped) and source.is_dir() and not _is_one_recording(source, target)
    if piped[0] != piped[1]:
        raise ValueError("a pipe is both the input and the output: unhum clean - -o -")
    if arguments.report and (folder or piped[0]):
        raise ValueError("--report describes one file, not a folder or a pipe")
    if (arguments.scheduler or arguments.jobs is not None) and not folder:
        raise ValueError("--scheduler and --jobs share out the files of a folder; IN is not one")
    usual = "anf-rls" if arguments.engine != "float" else "track" if piped[0] else "auto"
    if (arguments.engine == "board") != (arguments.port is not None):
        raise ValueError("--engine board and --port go together")
    if arguments.baud is not None and arguments.port is None:
        raise ValueError("--baud needs --engine board and --port")
    if arguments.port is None:
        request = options.request(arguments, arguments.method or usual, arguments.engine)
    elif arguments.scheduler or arguments.jobs not in (None, 1):
        raise ValueError("a board cleans one file at a time; leave out --scheduler and --jobs")
    else:
        request, arguments.jobs = options.board_request(arguments), 1
    if piped[0]:
        from unhum_host.cleaning.live import pipe

        pipe.clean(request)
    elif folder:
        _folder(arguments, request, source, target)
    else:
        source = formats.header_of(source)
        _file(arguments, request, source, one_file.target_for(source, target))


def _is_one_recording(folder: Path, target: Path) -> bool:
    """A folder of channel files has no suffix. It is one recording if the output is a file."""
    if formats.is_one_recording(folder):
        return True
    to_file = formats.lookup(target) is not None and not target.is_dir()
    return to_file and formats.format_of_channel_files(folder) is not None


def _file(arguments: Namespace, request: Request, source: Path, target: Path) -> None:
    if path := arguments.report:
        from unhum_host.cleaning.findings import report
        from unhum_host.output import page

        if path.suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"--report must name a .html file, got {path}")
        page.check_target(path, arguments.force, formats.parts(source))
    outcome = one_file.clean(request, source, target, arguments.force, console.Progress())
    for warning in outcome.facts["warnings"]:
        console.warn(warning)
    if path:
        with atomic.replacing(path) as file:
            file.write(report.document(request, source, outcome, arguments.typed))
    console.result(arguments.json, outcome.facts, outcome.summary)


def _folder(arguments: Namespace, request: Request, source: Path, target: Path) -> None:
    from unhum_host.cleaning.folder import mirror, workers

    if arguments.jobs is not None:
        checks.count("--jobs", arguments.jobs, 1024)
    with ExitStack() as stack:
        client = arguments.scheduler and stack.enter_context(workers.connect(arguments.scheduler))
        tasks, finished = mirror.plan(request, source, target, arguments.force)
        stack.callback(mirror.tidy, target)
        results = workers.cluster(tasks, client) if client else workers.local(tasks, arguments.jobs)
        stack.callback(results.close)

        def name(path: Path) -> str:
            return str(source / path.relative_to(source.resolve()))

        done: dict[str, list[str]] = {
            "cleaned": [],
            "copied": [],
            "skipped": [*map(name, finished)],
        }
        failed, reasons = {}, {}
        for task, result in tqdm(results, total=len(tasks), unit="file", delay=2, disable=None):
            for warning in result.get("warnings", []):
                console.warn(f"{name(task.source)}: {warning}")
            if result["state"] == "failed":
                failed[name(task.source)] = result["reason"].removeprefix(f"{task.source}: ")
            else:
                done[result["state"]].append(name(task.source))
            if result["state"] == "copied" and result["reason"]:
                reasons[name(task.source)] = result["reason"]
                if not result["warnings"]:
                    console.progress(f"copied: {name(task.source)}: {result['reason']}")
            elif not task.left:
                console.progress(f"{result['state']}: {name(task.source)}")
    counts = [f"{len(names)} {state}" for state, names in (done | {"failed": failed}).items()]
    lines = [f"failed: {path}: {reason}" for path, reason in sorted(failed.items())]
    facts = {"output": str(target), "failed": failed} | {k: sorted(v) for k, v in done.items()}
    facts["why_copied"] = dict(sorted(reasons.items()))
    console.result(arguments.json, facts, "\n".join([*lines, f"{target}: {', '.join(counts)}"]))
    if failed:
        raise ValueError(f"could not clean {console.some('file', sorted(failed))}")
