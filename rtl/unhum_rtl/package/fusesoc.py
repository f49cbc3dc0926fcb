"""The FuseSoC core file, and the waivers of its lint target."""

from importlib.metadata import version

from unhum_rtl.package.facts import Facts

_WAIVERS = """\
`verilator_config

// One file holds a core and the modules inside it, so that it can be copied alone.
lint_off -rule DECLFILENAME -file "*{module}*.v"

// Fixed-point arithmetic drops the low bits of a product, and the top bits of a sum once overflow
// is known. A signal that is unused as a whole is still reported.
lint_off -rule UNUSEDSIGNAL -file "*{module}*.v" -match "Bits of signal are not used*"

// The memories' enables go nowhere unless UNHUM_RAM_ENABLES is defined.
lint_off -rule UNUSEDSIGNAL -file "*{module}*.v" -match "Signal is not used: '*_enable'*"
"""

_CORE = """\
CAPI=2:
name: unhum:ip:{module}:{version}
description: Canceller of mains hum; see {module}.md

filesets:
  rtl:
    file_type: verilogSource-2005
    files: [{rtl}]
  constraints:
    file_type: SDC
    files: [{module}.sdc]
  waivers:
    file_type: vlt
    files: [{module}.vlt]
  tb:
    files:
      - tb/{module}_tb.v: {{file_type: verilogSource-2005}}
      - tb/{module}_vectors.hex: {{file_type: user, copyto: tb/{module}_vectors.hex}}
{wrapper_files}
targets:
  default:
    filesets: [{default}]
    toplevel: {module}
  lint:
    filesets: [waivers, rtl]
    flow: lint
    flow_options: {{tool: verilator, verilator_options: [-Wall]}}
    toplevel: {module}
  sim:
    filesets: [rtl, tb]
    flow: sim
    flow_options: {{tool: icarus, iverilog_options: [-g2005]}}
    toplevel: {module}_tb
{wrapper_lint}"""

_WRAPPER_FILES = """\
  {kind}:
    file_type: verilogSource-2005
    files: [{kind}/{module}_{kind}.v]
"""

_WRAPPER_LINT = """\
  lint_{kind}:
    filesets: [waivers, rtl, {kind}]
    flow: lint
    flow_options: {{tool: verilator, verilator_options: [-Wall]}}
    toplevel: {module}_{kind}
"""


def waivers(module: str) -> str:
    return _WAIVERS.format(module=module)


def core(facts: Facts, paths: list[str]) -> str:
    module = facts.module
    wrappers = [kind for kind in ("axi", "top") if f"{kind}/{module}_{kind}.v" in paths]
    return _CORE.format(
        module=module,
        version=version("unhum"),
        rtl=", ".join(path for path in paths if path.endswith(".v") and "/" not in path),
        default=", ".join(["rtl", *wrappers]),
        wrapper_files="".join(_WRAPPER_FILES.format(module=module, kind=k) for k in wrappers),
        wrapper_lint="".join(_WRAPPER_LINT.format(module=module, kind=k) for k in wrappers),
    )
