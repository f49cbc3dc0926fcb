# For KLayout: follows the conductors of a GDS file, and lists what each pin of each cell is on.
# It reads the variable top, and writes traced.json: [instance, cell, pin, conductor] for each.
require "json"

layout = RBA::Layout.new
layout.read("#{$top}.gds")
top = layout.cell($top)
tracer = RBA::LayoutToNetlist.new($top, layout.dbu)
drawn = lambda do |layer, datatype|
  RBA::Region.new(top.begin_shapes_rec(layout.layer(layer, datatype))).flatten
end
region = lambda do |layer, datatype, less = RBA::Region.new|
  shapes = drawn[layer, datatype] - less
  tracer.register(shapes, "layer_#{layer}_#{datatype}")
  tracer.connect(shapes)
  shapes
end

# Diffusion does not conduct here, so transistors stay apart. Taps join the wells to their rail.
well, tap, contact = region[64, 20], region[65, 44], region[66, 44]
poly = region[66, 20, drawn[66, 15]] # but for the resistors, by which a tie cell gives its levels
metals = (67..72).to_h { |layer| [layer, region[layer, 20]] }
[[well, tap], [tap, contact], [poly, contact], [contact, metals[67]]].each do |below, above|
  tracer.connect(below, above)
end
(67..71).each do |layer|
  via = region[layer, 44]
  tracer.connect(metals[layer], via)
  tracer.connect(via, metals[layer + 1])
end
tracer.extract_netlist

labelled = metals.merge(64 => well)
pins = lambda do |instance, cell, placing|
  labelled.flat_map do |layer, conductor|
    cell.shapes(layout.layer(layer, 5)).each.select(&:is_text?).map do |label|
      net = tracer.probe_net(conductor, placing * label.text.trans.disp.to_p)
      [instance, cell.name, label.text_string, net && net.cluster_id]
    end
  end
end
traced = pins["", top, RBA::Trans.new]
top.each_inst do |placed|
  traced.concat(pins[placed.property(1).to_s, placed.cell, placed.trans])
end
File.write("traced.json", JSON.generate(traced))
