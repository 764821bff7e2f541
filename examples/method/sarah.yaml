name: sarah
_target_: sarah_compiled.SARAH
