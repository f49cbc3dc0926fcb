# For KLayout: the routed DEF and the cells' drawings as one GDS file, and its picture.
# It reads these variables: top, technology, abstracts and drawings.

# SKY130's GDS layers. A metal's wires are datatype 20, its pins 16, its labels 5, the via above 44.
METALS = { "li1" => 67, "met1" => 68, "met2" => 69, "met3" => 70, "met4" => 71, "met5" => 72 }
VIAS = { "mcon" => 67, "via" => 68, "via2" => 69, "via3" => 70, "via4" => 71 }
# What the picture shows: diffusion, and met2 to met4. They mix as inks do.
COLOURS = { [65, 20] => 0x9fdf9f, [69, 20] => 0xff9fdf, [70, 20] => 0x7fbfff, [71, 20] => 0xffbf3f }
PICTURE_WIDTH = 800

lines = ["DIEAREA ALL 235 4"]
METALS.each do |name, layer|
  lines << "#{name} NET,SPNET,VIA,PIN #{layer} 20" << "#{name} PIN #{layer} 16"
  lines << "NAME #{name}/PIN #{layer} 5"
end
VIAS.each { |name, layer| lines << "#{name} VIA #{layer} 44" }
File.write("layers.map", lines.join("\n") + "\n")

options = RBA::LoadLayoutOptions.new
reading = options.lefdef_config
reading.map_file = File.absolute_path("layers.map")
reading.read_lef_with_def = false
reading.lef_files = [$technology, $abstracts]
reading.macro_layout_files = [$drawings]
reading.macro_resolution_mode = 2 # the drawings, never the abstracts
reading.instance_property_name = 1 # by which the comparison knows each cell
reading.net_property_name = nil
layout = RBA::Layout.new
layout.read("#{$top}.def", options)
top = layout.cell($top)
empty = top.called_cells.map { |index| layout.cell(index) }.select(&:is_empty?)
raise "the PDK's GDS has no drawing of #{empty.map(&:name).join(', ')}" unless empty.empty?

writing = RBA::SaveLayoutOptions.new
writing.select_cell(top.cell_index)
writing.write_context_info = false
writing.gds2_write_timestamps = false
layout.write("#{$top}.gds", writing)

view = RBA::LayoutView.new
{ "background-color" => "#ffffff", "grid-visible" => "false", "text-visible" => "false",
  "bitmap-oversampling" => "3" }.each { |key, value| view.set_config(key, value) }
view.load_layout("#{$top}.gds")
view.clear_layers
COLOURS.each do |(layer, datatype), colour|
  shown = RBA::LayerProperties.new
  shown.source = "#{layer}/#{datatype}"
  shown.fill_color = shown.frame_color = colour
  shown.dither_pattern = 0
  shown.width = 0
  shown.transparent = true
  view.insert_layer(view.end_layers, shown)
end
view.update_content # or a view with no window keeps its own colours
view.max_hier
view.zoom_box(top.dbbox)
view.save_image("#{$top}.png", PICTURE_WIDTH, PICTURE_WIDTH * top.bbox.height / top.bbox.width)
