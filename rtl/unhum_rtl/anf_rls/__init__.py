"""The paper's canceller as `folded` and as `multiclock`: `unhum.anf_rls.fixed` in gateware."""
