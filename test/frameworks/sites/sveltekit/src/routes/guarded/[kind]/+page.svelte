<p>Guarded</p>
