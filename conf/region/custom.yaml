# Every station with enough values, unless region.stations, region.box or region.polygon says otherwise.
projection: auto
