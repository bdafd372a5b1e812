function fails(identifier, words, call)
% The call raises an error with this identifier and these words.
try
    call();
catch caught
    assert(strcmp(caught.identifier, identifier), 'expected %s, got %s: %s', identifier, caught.identifier, caught.message);
    assert(isempty(words) || ~isempty(strfind(caught.message, words)), 'expected "%s" in: %s', words, caught.message);
    return
end
error('%s did not fail', func2str(call));
end
