-- A list's items as the keys of a table.
return function(list)
  local set = {}
  for i = 1, #list do
    set[list[i]] = true
  end
  return set
end
