# For OpenROAD: from a netlist and a floorplan to a routed block, on SKY130's high-density cells.
# It reads these variables: module, cells, avoided, density, threads, and the PDK's files.

set_thread_count $threads
read_lef $technology
read_lef $abstracts
read_liberty cells.lib
read_verilog ${module}_gates.v
link_design $module
read_def -floorplan_initialize floorplan.def
read_sdc $module.sdc
set_dont_use $avoided
set_wire_rc -signal -layer met2
set_wire_rc -clock -layer met3

puts "STEP placing"
# No point of a well may be over 15 um from a tap.
tapcell -distance 13 -tapcell_master ${cells}__tapvpwrvgnd_1
add_global_connection -net VPWR -pin_pattern {^(VPWR|VPB)$} -power
add_global_connection -net VGND -pin_pattern {^(VGND|VNB)$} -ground
global_connect
# Rails on met1, and straps on met4 that are the block's power pins. met5 is left to the chip.
set_voltage_domain -name CORE -power VPWR -ground VGND
define_pdn_grid -name grid -voltage_domains CORE -pins met4
add_pdn_stripe -grid grid -layer met1 -width 0.48 -followpins
add_pdn_stripe -grid grid -layer met4 -width 1.6 -pitch 77.28 -offset 9.2
add_pdn_connect -grid grid -layers {met1 met4}
pdngen

# The shares of each layer that the global router leaves free. Cells use much of met1 themselves.
set_routing_layers -signal met1-met4 -clock met2-met4
set_global_routing_layer_adjustment met1 0.7
set_global_routing_layer_adjustment met2 0.45
set_global_routing_layer_adjustment met3-met4 0.2

# A free site on each side of a cell thins out the small ones, whose pins crowd. For the same
# reason improve_placement is not run: it draws the cells together again.
set spread [list -density $density -pad_left 1 -pad_right 1]
global_placement {*}$spread -skip_io
place_pins -hor_layers met3 -ver_layers met2 -min_distance 2 -corner_avoidance 5
global_placement {*}$spread -routability_driven
estimate_parasitics -placement
buffer_ports
repair_design -slew_margin 40 -cap_margin 40
detailed_placement

puts "STEP building the clock tree"
clock_tree_synthesis -buf_list ${cells}__clkbuf_8 -root_buf ${cells}__clkbuf_16 \
    -sink_clustering_enable -repair_clock_nets
set_propagated_clock [all_clocks]
estimate_parasitics -placement
repair_timing -setup -hold -hold_margin 0.05
detailed_placement
optimize_mirroring
check_placement

puts "STEP routing"
set diode ${cells}__diode_2
global_route -congestion_iterations 50 -allow_congestion -verbose
repair_antennas $diode -iterations 5 -ratio_margin 30
detailed_route -output_drc route.drc -droute_end_iter 40
# The wires leave their guides here and there, so a few more nets may need a diode.
for {set round 0} {$round < 5 && [check_antennas]} {incr round} {
    repair_antennas $diode -ratio_margin 10
    detailed_route -output_drc route.drc -droute_end_iter 40
}
filler_placement [list ${cells}__fill_8 ${cells}__fill_4 ${cells}__fill_2 ${cells}__fill_1]
global_connect

# The DEF comes first: the steps below drop the router's patches for minimum area.
write_def $module.def
write_abstract_lef -bloat_occupied_layers $module.lef
write_verilog -include_pwr_gnd ${module}_powered.v
write_verilog -remove_cells [list ${cells}__fill_* ${cells}__tap* $diode] ${module}_gates.v
puts "ANTENNAS [check_antennas -verbose]"
define_process_corner -ext_model_index 0 typical
extract_parasitics -ext_model_file $extraction
write_spef $module.spef
puts "FINISHED"
